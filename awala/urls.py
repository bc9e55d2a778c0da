from django.urls import path

from awala import views

urlpatterns = [path("awala", views.receive)]
